"""What the radar adds to the engine's pictures: names, Theorem 1's curve, and a trial's replay."""
