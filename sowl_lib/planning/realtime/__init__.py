"""The default planner: a bounded number of Gauss-Newton steps on a lag-aware, track-limited problem."""
