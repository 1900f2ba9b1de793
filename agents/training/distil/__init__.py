"""Distilling a teacher into a recurrent student, without torch."""
