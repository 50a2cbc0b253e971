"""Cases in files: one table from a file's kind to its reader."""
