"""What a case is: its schema, its files and its network."""
