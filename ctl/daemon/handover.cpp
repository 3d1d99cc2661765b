#include "ctl/daemon/handover.hpp"

#include <fcntl.h>

#include <cstdlib>
#include <sstream>
#include <vector>

#include <gtpgw/directories.hpp>

#include "ctl/wire/fail.hpp"

namespace gtpgw::daemon {
namespace {

constexpr const char* kHandoverVariable = "GTPGW_HANDOVER";

}  // namespace

std::optional<Handover> take_handover() {
    const char* text = secure_getenv(kHandoverVariable);
    if (text == nullptr) return std::nullopt;
    int lock = -1;
    int listener = -1;
    bool in_background = false;
    std::istringstream words(text);
    if (!(words >> lock >> listener >> in_background) || fcntl(lock, F_SETFD, FD_CLOEXEC) != 0 ||
        fcntl(listener, F_SETFD, FD_CLOEXEC) != 0) {
        fail(ErrorCode::invalid, "{} is for `gtpctl upgrade` alone; unset it", kHandoverVariable);
    }
    unsetenv(kHandoverVariable);
    return Handover{Descriptor(lock), Descriptor(listener), in_background};
}

void exec_controller(const std::filesystem::path& executable, const Options& options, int lock, int listener,
                     bool in_background) {
    std::vector<std::string> words{executable, "--instance", options.instance, "daemon"};
    if (!options.config.empty()) words.insert(words.end(), {"--config", options.config});
    std::vector<char*> arguments(words.size() + 1);
    for (std::size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();

    const std::string value = fmt::format("{} {} {:d}", lock, listener, in_background);
    if (fcntl(lock, F_SETFD, 0) == 0 && fcntl(listener, F_SETFD, 0) == 0 &&
        setenv(kHandoverVariable, value.c_str(), 1) == 0) {
        execv(executable.c_str(), arguments.data());
    }
    fail_errno(errno, "cannot run {}", executable.string());
}

}  // namespace gtpgw::daemon
