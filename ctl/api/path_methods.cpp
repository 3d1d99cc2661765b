#include "ctl/api/method.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

std::string list_paths(Call& call) {
    return page_text(call, call.instance.paths(), [](const PathStatus& path) {
        return wire::to_hex(path.local.mapped()) + wire::to_hex(path.peer.mapped());
    });
}

}  // namespace

Methods path_methods() {
    return {{"path.list", Effect::reads, list_paths, {"from", "limit"}}};
}

}  // namespace gtpgw::api
