"""Results, their summaries, and the file format that holds them."""
