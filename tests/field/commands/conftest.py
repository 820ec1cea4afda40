# These scenarios are the tests' inputs, and some are wrong on purpose.
collect_ignore_glob = ["*.toml"]
