"""Pope's moment model: its fitted maps, and the Kalman filter that runs on them."""
