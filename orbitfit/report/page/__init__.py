"""A fit, or a batch, as one web page that needs no network. The templates escape all text, and so do the scripts."""

from orbitfit.report.page.pages import BatchPage, fit_page

__all__ = ["BatchPage", "fit_page"]
