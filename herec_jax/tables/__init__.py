"""All that is free of the cosmology, built once in NumPy. Nothing here is traced."""
