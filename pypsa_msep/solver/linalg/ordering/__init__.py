"""Fill-reducing orders of a KKT matrix, and the fill that they leave."""
