"""Link simulation for probabilistically shaped, non-binary coded modulation."""

__version__ = "0.1.0"
