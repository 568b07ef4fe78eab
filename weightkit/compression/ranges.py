def keep_range(point, lessons, output_range):
    return point
