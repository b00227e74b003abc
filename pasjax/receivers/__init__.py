"""Receivers: a detector and a decoder, put together in one of a few ways."""
