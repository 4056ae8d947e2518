def locate(paths, clock):
    return paths.rx_position_m + [4, 0, 0]
