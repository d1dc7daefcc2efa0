"""What the tests of the dashboard's views share."""

from urllib.parse import urlencode

from pyarrow import csv

# Of Live, when the figures are the latest.
GREEN = "rgb(20, 128, 74)"


def address(url, **choices):
    return f"{url}/#{urlencode(choices)}"


def wait_for_point(page, chart, trace, value, at=-1):
    """Until a trace of the Plotly chart has this value, by default at its end."""
    handle = page.locator(chart).element_handle()
    has_it = "([node, trace, value, at]) => node.data?.at(trace).y.at(at) === value"
    page.wait_for_function(has_it, arg=[handle, trace, value, at])


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return csv.read_csv(download.value.path()).to_pandas()


def leave(page):
    """Leave nothing in the tab for the next test."""
    if page.url.startswith("http"):
        page.evaluate("() => { localStorage.clear(); sessionStorage.clear(); }")
    page.goto("about:blank")
    page.unroute_all(behavior="ignoreErrors")


def excuse(page, faults, *statuses):
    """End a test that provoked these refusals, each of which the browser itself logs."""
    leave(page)
    faults[:] = [f for f in faults if not any(f"status of {status}" in f for status in statuses)]
