// The files of `session import`, in any encoding, as far as the tables.
#include "ctl/api/session_file.hpp"

#include <sstream>

#include "ctl/lib/client/text_file.hpp"
#include "tests/fuzz/fuzz.hpp"
#include "tests/fuzz/gateway.hpp"

namespace gtpgw::fuzz {
namespace {

std::string as_utf8(Input input) {
    std::istringstream stream{std::string(wire::chars_of(input))};
    return client::read_text(stream, "input", SIZE_MAX);
}

std::vector<Session> imported(std::string_view text) {
    std::optional<FreshGateway> fresh;  // Most inputs have no row, and making it takes longer than reading them.
    std::vector<Session> sessions;
    api::read_sessions("input", text, [&](const SessionOptions& options, std::size_t /*bytes_read*/) {
        if (!fresh) fresh.emplace();
        sessions.push_back(fresh->gateway.value().sessions.add(options));
    });
    return sessions;
}

}  // namespace

void run(Input input) {
    const auto sessions = unless_refused([&] { return imported(as_utf8(input)); });
    if (!sessions) return;
    for (const FileFormat format : {FileFormat::csv, FileFormat::json_lines}) {
        std::string text = api::session_file_header(format);
        for (const Session& session : *sessions) api::append_session(text, session, format);
        require(imported(text) == *sessions, "an export imports as the same sessions");
    }
}

}  // namespace gtpgw::fuzz
