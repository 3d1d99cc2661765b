#include "ctl/rules/engine/saved_buffers.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "ctl/store/record_fields.hpp"

namespace gtpgw::rules {

struct BuffersFile {
    std::vector<SavedBuffer> buffers;
};

void fields(Is<BufferedPacket> auto& packet, auto&& field) {
    field(1, packet.rule);
    field(2, packet.first_session);
    field(3, packet.origin.id);
    field(4, packet.origin.network);
    field(5, packet.origin.kind);
    field(6, packet.origin.flags);
    field(7, packet.origin.session);
    field(8, packet.origin.passed);
    field(9, packet.frame);
}

void fields(Is<SavedBuffer> auto& buffer, auto&& field) {
    field(1, buffer.session);
    field(2, buffer.terms.expiry);
    field(3, buffer.terms.seconds);
    field(4, buffer.terms.notified);
    field(5, buffer.terms.is_extended);
    field(6, buffer.terms.extended_packets);
    field(7, buffer.packets);
}

void fields(Is<BuffersFile> auto& file, auto&& field) {
    field(1, file.buffers);
}

void save_buffers(const std::filesystem::path& file, std::vector<SavedBuffer> buffers) {
    if (buffers.empty()) return;
    const std::string body = store::body_of(BuffersFile{std::move(buffers)});
    const Descriptor out(open(file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
    errno = out ? ENOSPC : errno;  // A short write sets none.
    if (!out || write(out.get(), body.data(), body.size()) != std::ssize(body))
        fail_errno(errno, "cannot keep the buffered packets in {}", file.string());
}

std::vector<SavedBuffer> load_buffers(const std::filesystem::path& file) {
    std::ostringstream body;
    body << std::ifstream(file, std::ios::binary).rdbuf();
    return store::read_fields<BuffersFile>(body.view()).buffers;
}

}  // namespace gtpgw::rules
