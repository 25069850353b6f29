/* The two framings that a connection can use. Text and meta commands share one. */
#pragma once

enum wire { WIRE_UNKNOWN, WIRE_TEXT, WIRE_BINARY };
