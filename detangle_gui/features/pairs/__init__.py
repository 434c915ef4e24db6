"""The Pairs panel: who touches whom."""
