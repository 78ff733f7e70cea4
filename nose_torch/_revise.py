def revise(p, places, length, settings):
    return None
