"""Reading the review page in a browser, and steps that its tests share."""

import rescore


def chromium_only(test):
    """For a test that needs what only Chromium's driver can do, or that would show nothing new in a second browser."""
    test.browsers = ["chromium"]
    return test


def states(browser):
    return " ".join(browser.each(".state"))


def sentences(browser):
    """As they will be: without the readings that are struck out or only on offer."""
    standing = "[...node.childNodes].filter(own => !own.matches?.('del, .offer')).map(own => own.textContent).join('')"
    return [" ".join(text.split()).replace(" .", ".") for text in browser.each(".sentence", standing)]


def saved_decisions(browser, folder):
    browser.click("#save")
    return browser.downloaded(folder)


def saved_rules(browser, folder):
    """The file's lines."""
    browser.click("#save-rules")
    return browser.downloaded(folder).read_text(encoding="utf-8").splitlines()


def applied_texts(browser, inputs, folder):
    """What `--review` makes of the page's decisions, by id."""
    return rescore.correct(inputs, review=saved_decisions(browser, folder)).texts
