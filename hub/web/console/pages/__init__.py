"""Every page of the console."""

from hub.web.console.pages import (
    accounts,
    browsing,
    editing,
    exporting,
    importing,
    jobs,
    letters,
    overview,
    publishing,
    releases,
    subscribers,
)

PAGES = [
    page
    for module in (
        overview,
        letters,
        subscribers,
        publishing,
        browsing,
        editing,
        importing,
        exporting,
        releases,
        accounts,
        jobs,
    )
    for page in module.pages
]
