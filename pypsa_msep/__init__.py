"""Multi-stage expansion planning for PyPSA."""
