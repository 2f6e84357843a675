"""What is public is kept for good, so neither a removal nor an addition may pass unnoticed."""

from public_api import LISTING, listing


def test_the_public_api_is_as_listed():
    listed, present = set(LISTING.read_text("utf-8").splitlines()), set(listing())
    remedy = "If that is meant, and breaks nobody's code, run: .venv/bin/python tests/public_api.py"
    assert sorted(listed - present) == [], f"These have gone or changed. {remedy}"
    assert sorted(present - listed) == [], f"These are new, and would be kept for good. {remedy}"
