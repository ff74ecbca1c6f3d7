import world

_MASK = (1 << 30) - 1


def ticks_ms():
    return world.now_ms() + world.clock_offset_ms & _MASK


def ticks_us():
    return world.now_us + 1000 * world.clock_offset_ms & _MASK


def ticks_add(ticks, delta):
    return ticks + delta & _MASK


def ticks_diff(later, earlier):
    return (later - earlier + (1 << 29) & _MASK) - (1 << 29)


def sleep_ms(ms):
    world.sleep(1000 * ms)


def sleep_us(us):
    world.spend(us)
