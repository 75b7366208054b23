"""Judging estimates against the truth, the Cramér-Rao bound, and the paper's two theorems."""
