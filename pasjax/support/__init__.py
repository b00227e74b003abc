"""Argument checks, text files, the disk cache and native builds."""
