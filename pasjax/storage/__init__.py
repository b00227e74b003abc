"""Files on the disk: text, archives, arrays and the cache."""
