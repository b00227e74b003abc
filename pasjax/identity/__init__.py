"""What tells one link from another: its saved form, its hash and its signature."""
