"""The improved chain's stages: likelihood fits, a gamma/hadron classifier and an energy."""
