#include "tests/harness/wait.hpp"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>

#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {

Duration stretched(Duration limit) {
    static const char* const slowness = secure_getenv("GTPGW_SLOWNESS");
    return slowness != nullptr && limit >= patience ? limit * std::stoi(slowness) : limit;
}

bool readable(int fd, const Deadline& deadline) {
    pollfd request{.fd = fd, .events = POLLIN};
    return checked(TEMP_FAILURE_RETRY(poll(&request, 1, static_cast<int>(deadline.left().count()))), "poll") > 0;
}

}  // namespace gtpgw::test
