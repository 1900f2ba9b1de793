"""The control loop: from an action to the pins, and from the sensors to an observation."""
