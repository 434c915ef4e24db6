from detangle_core.proxemics.known_pairs import StickFigure as Figure, draw_figures  # noqa: F401  FORWARD
