"""The part that runs on a JetRacer Pro: commands in, pulses out. No CasADi, SciPy or scikit-learn."""
