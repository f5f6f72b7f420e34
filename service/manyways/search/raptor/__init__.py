"""RAPTOR, with its multi-criteria and range forms (Delling, Pajor and Werneck, 2012).

`problem` states what is asked, `labels` holds partial journeys, `fares` prices their rides,
`rounds` and `riding` are the kernel, and `driver` runs it within a budget.
"""
