"""The paper's comparisons, and the baselines that they need."""
