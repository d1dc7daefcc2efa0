"""What the tests of the dashboard's views share."""

from pyarrow import csv


def wait_for_last_point(page, chart, trace, value):
    """Until a trace of the Plotly chart ends in this value."""
    handle = page.locator(chart).element_handle()
    ends_in = "([node, trace, value]) => node.data?.at(trace).y.at(-1) === value"
    page.wait_for_function(ends_in, arg=[handle, trace, value])


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return csv.read_csv(download.value.path()).to_pandas()


def excuse(page, faults, *statuses):
    """End a test that provoked these refusals, each of which the browser itself logs."""
    page.close()
    faults[:] = [f for f in faults if not any(f"status of {status}" in f for status in statuses)]
