"""A report as a browser shows it."""

import json


def opened(browser, path, width=1280):
    """The page, once it is known to draw every chart with no error and no request."""
    page, problems = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on(
        "request", lambda request: request.url != path.as_uri() and problems.append(request.url)
    )
    page.goto(path.as_uri())
    charts = page.locator(".chart")
    assert charts.count() >= 4
    assert charts.evaluate_all("all => all.every(chart => chart.querySelector('.trace path'))")
    assert not problems
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach(item => item.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    return page


def cells(table):
    return table.evaluate(
        "t => [...t.rows].map(row => [...row.cells].map(c => c.innerText.trim()))"
    )


def traces(page, description):
    """Those of the first chart so described, by name."""
    chart = page.get_by_label(description).first
    return {t.get("name"): t for t in json.loads(chart.get_attribute("data-figure"))["data"]}
