"""The blocks that several circuits share: boost stage, LEDs, dimming pin and supervisor."""
