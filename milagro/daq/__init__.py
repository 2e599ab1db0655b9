"""Raw events, trigger and TDC, the wire protocol, run files and run control."""
