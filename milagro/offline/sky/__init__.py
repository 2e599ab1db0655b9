"""The parts of `milagro sky`: its inputs, their order in time, its results and plots."""
