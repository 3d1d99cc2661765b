#include <sqlite3.h>
#include <sys/resource.h>

#include <csignal>
#include <fstream>

#include "ctl/store/records.hpp"
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;

class StoreTest : public testing::Test {
protected:
    void SetUp() override { fs::create_directories(file.parent_path()); }
    void TearDown() override { fs::remove_all(file.parent_path()); }

    void run_sql(const char* sql) const {
        sqlite3* database = nullptr;
        sqlite3_open(file.c_str(), &database);
        EXPECT_EQ(sqlite3_exec(database, sql, nullptr, nullptr, nullptr), SQLITE_OK);
        sqlite3_close(database);
    }

    void expect_refused_untouched(ErrorCode code, std::string_view words) const {
        const auto read = [&] {
            std::ifstream in(file, std::ios::binary);
            return std::string(std::istreambuf_iterator<char>(in), {});
        };
        const std::string before = read();
        EXPECT_TRUE(refuses(code, words, [&] { store::open(file); }));
        EXPECT_TRUE(read() == before);
    }

    const fs::path file = fs::temp_directory_path() / fmt::format("gtpgw-store-{}", getpid()) / "state.db";
};

/// While it lives, no file of this process grows beyond a size.
class FileSizeLimit {
public:
    explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
        getrlimit(RLIMIT_FSIZE, &previous_);
        const rlimit limit{bytes, previous_.rlim_max};
        setrlimit(RLIMIT_FSIZE, &limit);
    }
    FileSizeLimit(const FileSizeLimit&) = delete;
    FileSizeLimit& operator=(const FileSizeLimit&) = delete;
    ~FileSizeLimit() {
        setrlimit(RLIMIT_FSIZE, &previous_);
        std::signal(SIGXFSZ, handler_);
    }

private:
    sighandler_t handler_;
    rlimit previous_{};
};

void fill(store::Store& records, std::uint64_t kilobytes) {
    for (std::uint64_t key = 1; key <= kilobytes; ++key) records.put(store::Kind::session, key, std::string(1024, 'x'));
}

TEST_F(StoreTest, KeepsWhatWasCommittedInAPrivateFile) {
    {
        const auto records = store::open(file);
        records->put(store::Kind::session, 1, "a\0b"s);
        records->put(store::Kind::session, 2, {});
        records->commit();
        records->erase(store::Kind::session, 1);
        EXPECT_EQ(records->get(store::Kind::session, 1), std::nullopt);
        for (const auto& entry : fs::directory_iterator(file.parent_path())) {
            EXPECT_EQ(entry.status().permissions(), fs::perms::owner_read | fs::perms::owner_write) << entry.path();
        }
    }
    const auto records = store::open(file);
    EXPECT_EQ(records->get(store::Kind::session, 1), "a\0b"s);
    EXPECT_EQ(records->get(store::Kind::session, 2), "");
}

TEST_F(StoreTest, ScansOneKindInOrderAndMayBeReadMeanwhile) {
    const auto records = store::open(file);
    const std::uint64_t last = (std::uint64_t{1} << 56) - 1;
    for (const std::uint64_t key : {last, 1UL, 9UL, 3UL}) records->put(store::Kind::network, key, std::to_string(key));
    records->put(store::Kind::reservation, 0, "other");
    std::vector<std::uint64_t> keys;
    records->scan(store::Kind::network, 3, [&](std::uint64_t key, std::string_view body) {
        records->scan(store::Kind::network, 0, [](std::uint64_t, std::string_view) { return false; });
        EXPECT_EQ(records->get(store::Kind::network, key), body);
        keys.push_back(key);
        return true;
    });
    EXPECT_EQ(keys, (std::vector<std::uint64_t>{3, 9, last}));
    EXPECT_REFUSED(invalid, "too large", records->put(store::Kind::network, last + 1, ""));
}

TEST_F(StoreTest, WritesTakeEffectInTheirOrderHoweverManyThereAre) {
    const auto records = store::open(file);
    std::map<std::uint64_t, std::string> expected;
    for (std::uint64_t turn = 0; turn < 500; ++turn) {
        records->put(store::Kind::session, turn % 50, expected[turn % 50] = std::to_string(turn));
        if (turn % 163 == 162) records->erase(store::Kind::session, expected.extract(turn % 50).key());
    }
    records->commit();
    records->put(store::Kind::session, 1, "undone");
    records->rollback();
    std::map<std::uint64_t, std::string> found;
    records->scan(store::Kind::session, 0,
                  [&](std::uint64_t key, std::string_view body) { return found.emplace(key, body).second; });
    EXPECT_EQ(found, expected);
}

TEST_F(StoreTest, RefusesANewerFormat) {
    store::open(file);
    run_sql("PRAGMA user_version = 2");
    expect_refused_untouched(ErrorCode::conflict, "use a newer gtpgw");
}

TEST_F(StoreTest, RefusesOtherFiles) {
    run_sql("CREATE TABLE other (x)");
    expect_refused_untouched(ErrorCode::system, "another program's");
    std::ofstream(file) << std::string(5000, 'x');
    expect_refused_untouched(ErrorCode::system, "damaged");
}

TEST_F(StoreTest, RefusesADamagedPage) {
    {
        const auto records = store::open(file);
        fill(*records, 100);
        records->commit();
    }
    std::fstream(file, std::ios::in | std::ios::out).seekp(10L * 4096) << std::string(4096, 'x') << std::flush;
    expect_refused_untouched(ErrorCode::system, "damaged");
}

TEST_F(StoreTest, AcknowledgesNoPartOfATransactionThatRanOutOfRoom) {
    const auto records = store::open(file);
    {
        const FileSizeLimit limit(100'000);
        fill(*records, 200);
        EXPECT_REFUSED(system, "room", records->commit());
        // More than the page cache holds, so that a write fails and SQLite rolls back by itself.
        EXPECT_REFUSED(system, "room", fill(*records, 2000));
    }
    EXPECT_REFUSED(system, "lost its latest changes", records->put(store::Kind::meta, 1, "late"));
    EXPECT_REFUSED(system, "lost its latest changes", records->commit());
    EXPECT_EQ(records->get(store::Kind::session, 1), std::nullopt);
    records->put(store::Kind::meta, 1, "anew");
    records->commit();
    EXPECT_EQ(store::open(file)->get(store::Kind::meta, 1), "anew");
}

TEST_F(StoreTest, KeepsTheAttachment) {
    const auto records = store::open(file);
    EXPECT_FALSE(store::load_attachment(*records));
    const Attachment attachment{{"a", "b"}, "c", "d", {ip("::2"), ip("1.2.3.4")}, XdpMode::generic, 7, 8, true};
    store::save_attachment(*records, {attachment, false});
    EXPECT_EQ(store::load_attachment(*records).value().attachment, attachment);
    EXPECT_FALSE(store::load_attachment(*records).value().active);
}

Session sample_session() {
    const Tunnel tunnel{Endpoint{ip("1.1.1.1"), 2}, Endpoint{ip("3.3.3.3"), 4}, ip("5.5.5.5"), 6, 7, 0, true};
    return {0, "n", "123456", prefixes({"10.0.0.1"}), prefixes({"11.0.0.0/8"}), {tunnel}};
}

TEST(RecordTest, ASessionHasTheDocumentedBytesAndMayGainFields) {
    const std::string bytes =
        "\x0a\x01n\x12\x06"
        "123456\x1a\x05\x20\x0a\0\0\x01\x22\x05\x08\x0b\0\0\0\x2a\x22"
        "\x0a\x08\x0a\x04\x01\x01\x01\x01\x10\x02\x12\x08\x0a\x04\x03\x03\x03\x03\x10\x04"
        "\x1a\x04\x05\x05\x05\x05\x20\x06\x28\x07\x30\0\x38\x01"s;
    const auto with_more_in_its_tunnel = [&](const std::string& more) {
        std::string longer = bytes + more;
        longer[bytes.find("\x2a\x22") + 1] = static_cast<char>(0x22 + more.size());
        return longer;
    };
    EXPECT_EQ(store::encoded(sample_session()), with_more_in_its_tunnel("\x50\x01"));
    EXPECT_EQ(store::decoded<Session>(with_more_in_its_tunnel("\x40\0\x48\0\x58\0"s) + "\x3a\0\x42\0\x4a\0"s),
              sample_session());
    EXPECT_EQ(store::decoded<Session>("\x78\x05\x72\x01x" + bytes), sample_session());
}

TEST(RecordTest, ANestedMessageMayHaveAnyLength) {
    for (const std::size_t size : {0, 122, 123, 124, 20'000}) {
        const store::SettingsRecord settings{{"a", std::string(size, 'x')}, {"b", "c"}};
        EXPECT_EQ(store::decoded<store::SettingsRecord>(store::encoded(settings)), settings);
    }
}

TEST(RecordTest, DamageGivesAnErrorOrAValueButNothingWorse) {
    std::mt19937 chance(2);
    int refused = 0;
    for (int round = 0; round < 2000; ++round) {
        std::string bytes = store::encoded(sample_session());
        bytes[chance() % bytes.size()] = static_cast<char>(chance());
        bytes.resize(bytes.size() - chance() % 2);
        try {
            store::decoded<Session>(bytes);
        } catch (const Error& error) {
            EXPECT_EQ(error.code(), ErrorCode::system);
            ++refused;
        }
    }
    EXPECT_GT(refused, 0);
}

}  // namespace
}  // namespace gtpgw::state::test
