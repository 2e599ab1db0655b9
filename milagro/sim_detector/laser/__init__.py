"""The calibration laser, its filter wheel and its diffusing balls."""
