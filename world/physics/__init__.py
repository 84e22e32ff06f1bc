"""The waypoint and pedal layers, vectorised over the whole fleet. Only the time master runs them."""
