"""The repair of a front of two sums, from labels that are kept from both ends of the trip.

Begin with `repair`. It keeps a `label_tree` from each end, and its front as `joined_paths`. After
a change it works out the `gaps` in that front, and fills them with a `guided_search`.
"""
