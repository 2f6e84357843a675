"""Whole jobs in the editor, in a real browser."""
# ruff: noqa: F811

from playwright.sync_api import expect

from editor_support import chromium, editor  # noqa: F401


def test_the_page_opens(editor):
    expect(editor().open()).to_have_title("New score – scorehub")  # noqa: RUF001
