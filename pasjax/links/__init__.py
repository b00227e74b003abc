"""End-to-end links, one file per scheme."""
