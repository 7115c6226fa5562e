"""From a `Table` and a spec to a `Design`."""
