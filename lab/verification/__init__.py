"""One verdict on a design, over its conditions and its tolerances. See docs/verify.md."""

from backlight_gym.lab.verification.result import Check, Failure, Verification
from backlight_gym.lab.verification.verifying import verify

__all__ = ["Check", "Failure", "Verification", "verify"]
