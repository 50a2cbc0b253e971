"""PSS/E RAW files, read through powerio."""
