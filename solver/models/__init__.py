"""The models. One description of each serves LRPI, the Fourier pricer and calibration."""
