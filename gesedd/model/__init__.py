"""The radar of the paper's section II.

Delays are in Nyquist samples, which are delay cells. Dopplers are in cycles a pulse, so a Doppler
cell is 1 / L. Signals are rows: fast time is the last axis, except in the M x L measurements.
"""
