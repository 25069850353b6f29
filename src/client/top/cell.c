#include "cell.h"

#include <stdarg.h>
#include <stdio.h>

enum { BAR_WIDTH = 20 };

struct cell cell_printf(const char *format, ...) {
    struct cell result;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    return result;
}

struct cell cell_share(uint64_t part, uint64_t whole) {
    return whole > 0 ? cell_printf("%.1f%%", 100 * (double)part / (double)whole) : cell_printf("-");
}

struct cell cell_size(uint64_t bytes) {
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    double amount = (double)bytes / KIB;
    size_t unit = 0;
    for (; amount >= KIB && unit + 1 < COUNT_OF(units); unit++)
        amount /= KIB;
    return cell_printf("%.1f %s", amount, units[unit]);
}

struct cell cell_duration(uint64_t seconds) {
    enum { MINUTE = 60, HOUR = 60 * MINUTE, DAY = 24 * HOUR };
    return cell_printf("%jud %02u:%02u:%02u", (uintmax_t)(seconds / DAY),
                       (unsigned)(seconds % DAY / HOUR), (unsigned)(seconds % HOUR / MINUTE),
                       (unsigned)(seconds % MINUTE));
}

struct cell cell_bar(double share) {
    struct cell result = {{0}};
    for (int i = 0; i < BAR_WIDTH; i++)
        result.text[i] = i + 0.5 <= BAR_WIDTH * share ? '#' : '.';
    return result;
}
