"""Virtual gauges: loads from SCADA and the nacelle's motion, through a reduced-order model."""
