"""Wind records as people save them, turned into whole days."""
