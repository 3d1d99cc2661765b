#include "ctl/plane/capabilities.hpp"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <vector>

#include "ctl/wire/fail.hpp"

namespace gtpgw::plane {

void require_capabilities() {
    struct Need {
        unsigned capability;
        std::string_view text;
    };
    // CAP_SYS_ADMIN also permits all that CAP_BPF and CAP_PERFMON do.
    constexpr std::array kNeeds{
        Need{CAP_NET_ADMIN, "CAP_NET_ADMIN, to attach the XDP program"},
        Need{CAP_NET_RAW, "CAP_NET_RAW, to send the frames that it has held"},
        Need{CAP_SYS_ADMIN, "CAP_SYS_ADMIN, to take over the running program and its maps"},
    };
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> held{};
    if (syscall(SYS_capget, &header, held.data()) != 0) fail_errno(errno, "cannot read the process's capabilities");
    std::vector<std::string_view> missing;
    for (const Need& need : kNeeds) {
        if ((held[0].effective >> need.capability & 1U) == 0) missing.push_back(need.text);
    }
    if (missing.empty()) return;
    fail(ErrorCode::system, "the controller lacks {}; {}", fmt::join(missing, ", and "),
         geteuid() == 0 ? "add that with the container's --cap-add, or its securityContext" : "run as root");
}

}  // namespace gtpgw::plane
