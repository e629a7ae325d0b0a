"""The kinds of panel that a figure can have. Each module adds its own to `panel.PANELS`."""

from hcnml.figures.panels import channels, contours, experiments, measures, shape, traces

__all__ = ["channels", "contours", "experiments", "measures", "shape", "traces"]
