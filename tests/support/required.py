"""A missing server skips a test, except in CI."""

import os

import pytest


def require(server, package):
    if not server.installed():
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up(f"To run this test: sudo apt-get install {package}")
