#include "ctl/config/configuration.hpp"

#include "ctl/config/sources.hpp"

namespace gtpgw::config {

void Origin::blame(const std::function<void()>& step) const {
    try {
        step();
    } catch (const Error& error) {
        fail(error.code(), "{}{}: {}", source, line != 0 ? fmt::format(":{}", line) : "",
             wire::printable(error.what()));
    }
}

Configuration read_configuration(const std::filesystem::path& file) {
    Draft draft({file.empty() ? "the environment" : file.string()});
    if (!file.empty()) read_toml_file(file, draft);
    read_environment(draft);
    if (draft.attachment && !draft.attachment->value.from.empty()) complete_from_core_file(draft);
    return std::move(draft).finish();
}

}  // namespace gtpgw::config
