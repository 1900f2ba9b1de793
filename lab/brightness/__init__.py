"""Brightness tables for firmware and for Linux, measured on the twin."""
