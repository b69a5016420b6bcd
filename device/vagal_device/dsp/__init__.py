"""Signal processing: integers only, no hardware module, no allocation once running."""
