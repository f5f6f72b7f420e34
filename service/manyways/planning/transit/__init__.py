"""Planning on a network that has a timetable, where a route with its times is a *journey*."""
