"""Wind records, and the model that generates new days from them."""
