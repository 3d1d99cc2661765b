#include "ctl/cluster/curl.hpp"

#include <dlfcn.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

Curl load_curl() {
    void* const library = dlopen("libcurl.so.4", RTLD_NOW);
    const auto find = [&]<typename Function>(Function& function, const char* name) {
        function = library != nullptr ? reinterpret_cast<Function>(dlsym(library, name)) : nullptr;
        if (function == nullptr) fail(ErrorCode::unavailable, "a cluster needs libcurl; install the package libcurl4");
    };
    Curl loaded;
#define GTPGW_CURL_FIND(name) find(loaded.name, "curl_" #name);
    GTPGW_CURL_FUNCTIONS(GTPGW_CURL_FIND)
#undef GTPGW_CURL_FIND
    return loaded;
}

}  // namespace

const Curl& curl() {
    static const Curl loaded = load_curl();
    return loaded;
}

}  // namespace gtpgw::cluster
