#include "ctl/api/group.hpp"

#include <grp.h>

#include <vector>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {

gid_t group_id(const std::string& name) {
    group entry{};
    group* found = nullptr;
    std::vector<char> strings(4096);
    while (getgrnam_r(name.c_str(), &entry, strings.data(), strings.size(), &found) == ERANGE) {
        strings.resize(strings.size() * 2);
    }
    if (found == nullptr || name.find('\0') != std::string::npos) {
        fail(ErrorCode::not_found, "there is no group {}; make it with groupadd", wire::quote(name));
    }
    return entry.gr_gid;
}

}  // namespace gtpgw::api
