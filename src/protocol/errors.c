#include "errors.h"

const char *error_line(const struct request *request, enum outcome_status status) {
    switch (status) {
    case OUTCOME_NOT_A_NUMBER:
        return "CLIENT_ERROR cannot increment or decrement non-numeric value";
    case OUTCOME_TOO_LARGE:
        return "SERVER_ERROR object too large for cache";
    case OUTCOME_NO_MEMORY:
        return operation_has_value(&request->operation)
                   ? "SERVER_ERROR out of memory storing object"
                   : "SERVER_ERROR out of memory";
    default:
        return NULL;
    }
}

enum binary_status error_status(const struct request *request, enum outcome_status status) {
    switch (status) {
    case OUTCOME_NOT_FOUND:
        return STATUS_NOT_FOUND;
    case OUTCOME_CAS_DIFFERS:
        return STATUS_EXISTS;
    case OUTCOME_NOT_A_NUMBER:
        return STATUS_NOT_A_NUMBER;
    case OUTCOME_TOO_LARGE:
        return STATUS_TOO_LARGE;
    case OUTCOME_NOT_STORED:
        if (request->operation.kind == OPERATION_ADD)
            return STATUS_EXISTS;
        return request->operation.kind == OPERATION_REPLACE ? STATUS_NOT_FOUND : STATUS_NOT_STORED;
    default:
        return STATUS_NO_MEMORY;
    }
}
