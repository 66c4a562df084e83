"""Looks into the player on a browser's page."""

import pytest


def state(page, expression):
    return page.evaluate(
        f"async () => {{ const {{ presentation }} = await import('./player/main.js'); return {expression}; }}"
    )


def wait(page, expression):
    for _ in range(1500):
        if state(page, f"Boolean(presentation && ({expression}))"):
            return
        page.wait_for_timeout(20)
    pytest.fail(f"never {expression}; the page says {page.inner_text('#message')!r}")
