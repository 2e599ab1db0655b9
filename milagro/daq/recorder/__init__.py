"""The recorder: the hub that writes each batch, hands it out, and controls the run."""
