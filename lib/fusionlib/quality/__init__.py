"""The indices that judge a fusion, Wald's protocol, and their reports."""
