// libcurl, loaded on first use. Linking it would make every gtpctl command load some thirty libraries.
#pragma once

#include <curl/curl.h>

namespace gtpgw::cluster {

#define GTPGW_CURL_FUNCTIONS(X) \
    X(easy_cleanup)             \
    X(easy_getinfo)             \
    X(easy_init)                \
    X(easy_setopt)              \
    X(easy_strerror)            \
    X(multi_add_handle)         \
    X(multi_cleanup)            \
    X(multi_info_read)          \
    X(multi_init)               \
    X(multi_remove_handle)      \
    X(multi_setopt)             \
    X(multi_socket_action)      \
    X(slist_append)             \
    X(slist_free_all)

struct Curl {
#define GTPGW_CURL_MEMBER(name) decltype (&curl_##name)(name) = nullptr;
    GTPGW_CURL_FUNCTIONS(GTPGW_CURL_MEMBER)
#undef GTPGW_CURL_MEMBER
};

/// Throws Error if the library is not installed.
const Curl& curl();

}  // namespace gtpgw::cluster
